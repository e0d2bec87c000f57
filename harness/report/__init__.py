"""Tables, figures and a page from stored results. Nothing here knows any method."""
