"""Charts as data, and their drawing in Matplotlib. The report draws the same data as SVG."""
