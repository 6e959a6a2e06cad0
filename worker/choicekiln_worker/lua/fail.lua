#!lua flags=allow-oom
local id, chain, token, problem = unpack(ARGV)
if not holds_lease(id, chain, token) then return {'stale', messages_wanted()} end
finish(id, 'failed', problem)
return {'failed', messages_wanted()}
