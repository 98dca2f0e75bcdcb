"""The rig against control data: pairing the two, and the statistics of Kościelniak (2007), chapter 5."""
