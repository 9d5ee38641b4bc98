"""The report on a shift, a lot or a table.

A source puts each verdict into a `Tally`. `summarise` makes the figures of that, which are also the JSON, and the
terminal and the page show them.
"""
