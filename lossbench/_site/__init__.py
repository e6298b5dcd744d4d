"""Building the book's site. It needs the extra `book`."""
