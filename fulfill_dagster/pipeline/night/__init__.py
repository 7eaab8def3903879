"""What each step of a run does, for one period alone and for a whole horizon."""
