#!lua flags=allow-oom
local id, chain, token, lease = unpack(ARGV)
if not holds_lease(id, chain, token) then return 0 end
redis.call('ZADD', P .. 'leases', now + lease, id .. ':' .. chain)
return 1
