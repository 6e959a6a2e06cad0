#!lua flags=allow-oom
local owner, id = unpack(ARGV)
if field(id, 'owner') ~= owner then return 0 end
remove(id)
return 1
