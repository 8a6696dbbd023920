"""One offline page about a result, for readers who write no code.

`page` fills the template with what needs no script, and `payload` packs the numbers that
`explorer.js` shows on request.
"""
