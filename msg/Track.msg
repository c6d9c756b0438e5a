# One person, vehicle or other object. Everything is in the frame of the TrackArray, the twist too.
uint32 id    # never reused while the node runs
string kind  # person, bicycle, car or custom: the smallest that its size fits

geometry_msgs/PoseWithCovariance pose  # the outline's centroid, and the way the target faces
geometry_msgs/TwistWithCovariance twist

geometry_msgs/Point[] outline  # a polygon, counter-clockwise; Polygon is too coarse for UTM
float32[] outline_deviation    # m, one standard deviation of each vertex, away from the centre
float32 length                 # m, along the heading
float32 width

bool moving
