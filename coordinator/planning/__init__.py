"""From a problem and its settings to one plan for each agent."""
