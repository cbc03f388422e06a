"""Controls, tables and colours that panels and views share."""

from ftla_app.gui.widgets import theme
from ftla_app.gui.widgets.controls import (
    Choice,
    NumberField,
    SnugTabs,
    Text,
    TextField,
    as_label,
    as_tip,
    attempt,
    button,
    check_box,
    finish_typing,
    is_history_shortcut,
    read_number,
    row_of,
    scrolling,
    show_number,
    stacked,
)
from ftla_app.gui.widgets.tables import CellTable, PointTable, TableView
