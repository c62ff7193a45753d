"""Field files (SAC, miniSEED, StationXML, QuakeML) to a survey. `prepare` is the way in."""
