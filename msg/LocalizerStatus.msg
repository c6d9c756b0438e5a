# The state of magnetic_localizer.
uint8 SEARCHING=0  # no pose yet; map -> odom is not broadcast
uint8 TRACKING=1
uint8 LOST=2       # the field does not fit; the pose follows odometry while a search runs

std_msgs/Header header
uint8 state

# Nats per reading by which the map explains the field better than its mean alone does.
float64 fit
uint32 particles

# The magnetometer's bias against the map's, along the base's levelled axes, in tesla.
float64[3] hard_iron
