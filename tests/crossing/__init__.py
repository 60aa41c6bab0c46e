"""The kinds of fit, the dense referee and the checks that `test_crossed.py` pairs up."""
