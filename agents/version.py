"""The release. A coordinator admits only hosts of its own."""

VERSION = "0.4.0"
