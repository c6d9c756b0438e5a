# All confirmed tracks at one scan's stamp, in the fixed frame, the doubtful ones too.
std_msgs/Header header
ScoredTrack[] tracks
