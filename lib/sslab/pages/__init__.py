"""The pages for people: one renderer for report.html and for the collector's web port.

Templates write what is short. A case's ladder, documents and trace travel packed (`evidence`), and the
page's script draws them when the case is opened. docs/guides/web.md states the limits.
"""
