# The confirmed tracks at one scan's stamp, in the fixed frame.
std_msgs/Header header
Track[] tracks
