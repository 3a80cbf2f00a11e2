"""What a wearer is asked to do: cue protocols, the rhythm game and the Motion Test."""
