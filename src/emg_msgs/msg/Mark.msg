# A timed note. It is recorded beside the cues, and changes no label.

std_msgs/Header header  # When it happened, on the EMG's clock. Zero is the moment that the recorder gets it.
string text
uint32 trial            # The protocol's trial, from 1. 0 outside a trial.
string protocol         # On the mark that starts a protocol: its steps in the order given, as a protocol file.
