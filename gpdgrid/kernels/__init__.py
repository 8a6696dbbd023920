"""Compiled statistics: arrays in, arrays out, and no knowledge of xarray.

"The paper" is Bader, Yan and Zhang (2018), whose sections and equations the modules name.
"""
