# The distances from a tag on the robot, whose frame is in the header, to some fixed beacons.
std_msgs/Header header
int32[] ids
float32[] ranges  # m, one for each id
