"""The fast radiation sum; `summation` has its four steps."""
