"""From field files, or a survey file, to the survey that a method is given."""
