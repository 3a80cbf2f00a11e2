# A file, for machines that share no disk.

string name
uint8[] data
