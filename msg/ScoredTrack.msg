# A track, with how far to trust it.
Track track
float32 confidence  # from 0 to 1, that this is a real target of its kind; it is taken for one from 0.5
float32 unseen      # s since a laser last saw it
