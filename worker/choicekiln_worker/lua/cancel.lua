#!lua flags=allow-oom
local owner, id = unpack(ARGV)
if field(id, 'owner') ~= owner or not is_active(field(id, 'status')) then return 0 end
finish(id, 'cancelled')
return 1
