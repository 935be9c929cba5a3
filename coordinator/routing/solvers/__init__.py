"""The best rates on a given set of paths, by HiGHS and Clarabel."""
