"""The full-screen viewer. A `Session` does the work on a thread; the widgets only draw it."""
