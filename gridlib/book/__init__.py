"""The tools that make the book: `site` builds it, `notebooks` exports it, and `pages` serves its cells."""
