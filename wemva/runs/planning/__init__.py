"""From what the user gave, through the facts and the plan, to a run that is ready to start."""
