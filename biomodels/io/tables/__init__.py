"""Tables in text and workbooks: their layout, cells and times, and writing them."""
