"""Results for people to read: `text` prints an evaluation, and `page` makes the HTML report."""
