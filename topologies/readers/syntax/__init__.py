"""Syntax that several formats share: text encodings, JSON, XML and tables."""
