"""The built-in guide: a page for each view."""

from PySide6.QtWidgets import QDialog, QHBoxLayout, QListWidget, QTextBrowser, QWidget

from ftla_app.assets import resource


def guide_pages() -> dict[str, str]:
    """Title -> Markdown."""
    parts = ("\n" + resource("guide.md").read_text(encoding="utf-8")).split("\n## ")[1:]
    return {part.partition("\n")[0]: f"## {part}" for part in parts}


class Guide(QDialog):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("FTLA guide")
        self._pages = guide_pages()
        self.titles, self.page = QListWidget(), QTextBrowser()
        self.titles.addItems(list(self._pages))
        self.titles.setFixedWidth(self.titles.sizeHintForColumn(0) + 24)
        self.titles.setToolTip("Choose a topic")
        self.page.setToolTip("F1 opens the page of the view that is on show")
        self.page.document().setDocumentMargin(12)
        self.titles.currentTextChanged.connect(
            lambda title: self.page.setMarkdown(self._pages[title])
        )
        layout = QHBoxLayout(self)
        layout.addWidget(self.titles)
        layout.addWidget(self.page)
        self.resize(720, 460)

    def open_at(self, title: str) -> None:
        self.titles.setCurrentRow(list(self._pages).index(title))
        self.show()
        self.raise_()
