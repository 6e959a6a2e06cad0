#!lua flags=no-writes
return admission(unpack(ARGV))
