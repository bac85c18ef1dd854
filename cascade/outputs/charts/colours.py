"""The palette of Okabe and Ito, whose colours people with colour blindness can tell apart."""

BLUE, ORANGE, GREEN, RED = "#0072B2", "#E69F00", "#009E73", "#D55E00"
SKY, PURPLE, YELLOW = "#56B4E9", "#CC79A7", "#F0E442"
GREY, PALE, INK = "#767676", "#E6E6E6", "#222222"
SERIES = [BLUE, ORANGE, GREEN, PURPLE, SKY, RED, INK]
DASHES = ["-", "--", ":", "-."]
