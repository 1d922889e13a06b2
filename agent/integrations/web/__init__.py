"""The gateway's own web page.

The page is the plain files in `static/`, beginning at `app.js`; restart the daemon after a change.
tests/web/targets.mk has the targets that test, lint, measure and picture it.
"""
