"""Drives the window with mouse and key events, as a user does."""

import os

import numpy as np
from PySide6.QtCore import QPoint, QPointF, Qt, QTimer
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QMenu, QMessageBox

from ftla_app.assets import example_title

LEFT = Qt.MouseButton.LeftButton
PATIENCE_MS = int(os.environ.get("FTLA_TEST_PATIENCE_S", 120)) * 1000


class User:
    def __init__(self, qtbot, window, unexpected=()):
        self.qtbot, self.window, self.document = qtbot, window, window.document
        self.session, self.unexpected = window.session, unexpected
        for view in window.views:  # so that tests can write window.spectra
            setattr(window, view.title.lower(), view)

    def wait_until(self, condition):
        self.qtbot.waitUntil(lambda: bool(condition()), timeout=PATIENCE_MS)

    def wait_for_results(self):
        document = self.document
        self.wait_until(
            lambda: document.results and not self.session.running and not document.has_work_left
        )
        self.wait_until(lambda: not any(view.is_pending for view in self.window.views))

    def wait_for_helpers(self):
        document, views = self.document, self.window.views
        self.wait_until(
            lambda: (
                not (
                    self.session.workers.busy
                    or document.parsing
                    or any(v.is_pending for v in views)
                )
            )
        )

    def open(self, study):
        self.session.open(study)
        self.wait_for_results()

    def wait_for_idle(self):
        self.wait_until(lambda: not self.session.running and not self.session.workers.has_threads)

    def reveal(self, widget):
        if self.window.model.tabs.isAncestorOf(widget) and not widget.isVisible():
            self.show_input(widget)

    def click(self, widget):
        self.reveal(widget)
        assert widget.isVisible()
        QApplication.processEvents()  # it may only just have been laid out
        QTest.mouseClick(widget, LEFT, pos=QPoint(8, widget.height() // 2))

    def keys(self, key, modifier=Qt.KeyboardModifier.NoModifier):
        QTest.keyClick(
            QApplication.activePopupWidget() or QApplication.focusWidget() or self.window,
            key,
            modifier,
        )

    def control(self, key):
        self.keys(key, Qt.KeyboardModifier.ControlModifier)

    def pick_from_menu(self, menu, *path):
        """Click through the entries whose texts begin with these words."""
        bar = self.window.menuBar()
        QTest.mouseClick(bar, LEFT, pos=bar.actionGeometry(menu.menuAction()).center())
        for words in path:
            self.wait_until(menu.isVisible)
            action = next(a for a in menu.actions() if a.text().replace("&", "").startswith(words))
            QTest.mouseClick(menu, LEFT, pos=menu.actionGeometry(action).center())
            menu = next((m for m in menu.findChildren(QMenu) if m.menuAction() is action), None)
        if not QApplication.activeModalWidget():
            self.come_back()

    def come_back(self):
        self.window.activateWindow()
        self.wait_until(self.window.isActiveWindow)

    def answer_next_box(self, button):
        """Returns a list that gets the box's text."""
        texts, timer = [], QTimer(self.window, interval=10)

        def answer():
            if isinstance(box := QApplication.activeModalWidget(), QMessageBox):
                timer.stop()
                texts.append(box.text())
                QTest.mouseClick(box.button(getattr(QMessageBox.StandardButton, button)), LEFT)

        timer.timeout.connect(answer)
        timer.start()
        return texts

    def open_example(self, name):
        self.pick_from_menu(self.window.menus.examples, example_title(name))
        self.wait_for_results()

    def show_input(self, panel):
        inputs = self.window.model.tabs
        pages = [inputs.widget(k) for k in range(inputs.count())]
        self._click_tab(inputs, next(k for k, page in enumerate(pages) if page.isAncestorOf(panel)))

    def show_view(self, view):
        tabs = self.window.tabs
        if not tabs.isTabVisible(tabs.index_of(view)):
            self.pick_from_menu(self.window.menus.view, view.title)
        self._click_tab(tabs, tabs.index_of(view))
        if tabs.current_view is not view:
            self.click(tabs.switches[view])
            self.paint()

    def _click_tab(self, tabs, index):
        QTest.mouseClick(tabs.tabBar(), LEFT, pos=tabs.tabBar().tabRect(index).center())
        self.paint()

    def paint(self):
        QApplication.processEvents()
        return self.window.grab().toImage()

    def type_equations(self, text):
        editor = self.window.system.editor
        self.click(editor.viewport())
        editor.setFocus()
        self.control(Qt.Key.Key_A)
        for number, line in enumerate(text.split("\n")):
            if number:
                self.keys(Qt.Key.Key_Return)
            for character in line:
                target = QApplication.activePopupWidget() or editor
                QTest.keyClicks(target, character)

    def fill(self, field, text):
        self.reveal(field)
        field.setFocus()
        QTest.keyClick(field, Qt.Key.Key_A, Qt.KeyboardModifier.ControlModifier)
        QTest.keyClick(field, Qt.Key.Key_Delete)
        QTest.keyClicks(field, text)
        QTest.keyClick(field, Qt.Key.Key_Return)
        QApplication.processEvents()

    def fill_cell(self, table, row, column, text):
        self.reveal(table)
        QApplication.processEvents()  # a message may have moved the table
        index = table.model().index(row, column)
        table.scrollTo(index)
        QTest.mouseClick(table.viewport(), LEFT, pos=table.visualRect(index).center())
        self.wait_until(lambda: table.indexWidget(index))
        self.fill(table.indexWidget(index), text)

    def choose(self, combo, label):
        """Pick from a drop-down list with the keyboard."""
        target = combo.findText(label)
        assert target >= 0, [combo.itemText(k) for k in range(combo.count())]
        self.click(combo)
        QTest.keyClick(combo.view(), Qt.Key.Key_Home)
        for _ in range(target):
            QTest.keyClick(combo.view(), Qt.Key.Key_Down)
        QTest.keyClick(combo.view(), Qt.Key.Key_Return)
        self.window.activateWindow()

    def pixel(self, plot, x, y):
        view = plot.getViewWidget()
        return view.mapFromScene(plot.getViewBox().mapViewToScene(QPointF(x, y)))

    def drag(self, widget, start, end, while_held=lambda: None):
        # pyqtgraph drops mouse moves that come faster than a hundred a second.
        for place in (start + (end - start) / 20, start):
            QTest.mouseMove(widget, place)
            QTest.qWait(15)
        QTest.mousePress(widget, LEFT, pos=start)
        for share in np.linspace(0.25, 1, 4):
            QTest.qWait(15)
            QTest.mouseMove(widget, start + (end - start) * share)
        while_held()
        QTest.mouseRelease(widget, LEFT, pos=end)

    def drag_in_plot(self, plot, start, end, while_held=lambda: None):
        self.paint()
        viewport = plot.getViewWidget().viewport()
        self.drag(viewport, self.pixel(plot, *start), self.pixel(plot, *end), while_held)

    def click_in_plot(self, plot, x, y, modifier=Qt.KeyboardModifier.NoModifier):
        self.paint()
        viewport = plot.getViewWidget().viewport()
        QTest.mouseMove(viewport, self.pixel(plot, x, y))
        QTest.mouseClick(viewport, LEFT, modifier, self.pixel(plot, x, y))
        self.wait_for_helpers()


def curves_of(item, samples):
    """The times (samples,) and the values (curves, samples) that a plot item draws."""
    x, y = item.getData()
    return x[:samples], y.reshape(-1, samples + 1)[:, :samples]


def cell(table, row, column):
    return table.model().data(table.model().index(row, column), Qt.ItemDataRole.DisplayRole)


def labels(canvas):
    return [layer.label for layer in canvas.legend.entries]


def marker(canvas, direction, key):
    return next(layer for layer in canvas.markers.layers[direction] if layer.key == key)
