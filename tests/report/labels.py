"""Labels that mean something to HTML, LaTeX, Matplotlib or a spreadsheet."""

LABELS = ("<b>a&b</b>", "50%_x", "$x$", "=1+1")
