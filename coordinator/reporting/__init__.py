"""report.html. `content` says what it holds, `placing` where nodes go, and `page` draws it."""
