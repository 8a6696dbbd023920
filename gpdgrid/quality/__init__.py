"""Signs that data are not what they are taken for."""
