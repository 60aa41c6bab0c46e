"""Formula text to terms and evaluated columns. Only this folder knows formulaic."""
