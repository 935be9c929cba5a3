"""Methods: a user rule and a link rule each, numbers in and numbers out."""
