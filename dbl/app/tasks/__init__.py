"""A thin function for each `task=`."""
