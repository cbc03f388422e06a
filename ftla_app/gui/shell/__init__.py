"""What surrounds the panels and views: menus, files, exports, help and remembered settings."""
