"""Analysing files as the commands do: one or thousands, resumably, with tables and reports."""
