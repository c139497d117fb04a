"""The paper's waterfall: a `design` of components and slices, cut from the loss tranches. Steps 5 to 8."""
