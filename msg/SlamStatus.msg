# The state of magnetic_slam. Calibration fields are zero in mapping mode.
std_msgs/Header header

bool paused
uint32 keyframes      # made since the start, or since a reset or load
uint32 loop_closures
uint32 relocks        # times the estimate let go of a place that the field contradicted

# Corrections to the odometry's heading, each with its standard deviation:
# rad per metre forward, rad per second in motion, rad per radian turned.
float64[3] drift
float64[3] drift_deviation

# The magnetometer's bias along the base's levelled axes, in tesla.
float64[3] hard_iron
float64[3] hard_iron_deviation
