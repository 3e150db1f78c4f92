"""One self-contained HTML page for looking at networks.

`scoring` judges the networks, `content` makes them the page's data, and page.js draws that.
"""
