"""Which groups differ: marginal means, contrasts and multiple comparisons."""
