"""Building the book's site. Only this package needs the extra `book`."""
