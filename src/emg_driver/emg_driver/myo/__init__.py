"""The Myo armband, through its dongle or native Bluetooth."""
