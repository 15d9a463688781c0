"""What sales at the designed prices gain over sales at today's, when each sale's arm is drawn by lot."""
