"""Questions that take several fits, or a fit and more data, to answer."""
