"""Who solves it: update rules, the round protocol, and the processes that run them."""
