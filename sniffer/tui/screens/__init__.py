"""The start screen, the main screen and the dialogs."""
