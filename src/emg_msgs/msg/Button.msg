# A button that moves the hand while it is held. Send it 20 times a second: when the messages stop, so does the hand.

std_msgs/Header header  # When it was sent. An old message moves nothing.
string action           # open or close. Empty means that no button is held.
