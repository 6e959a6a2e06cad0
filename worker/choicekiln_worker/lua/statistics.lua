#!lua flags=no-writes
local found = redis.call('HGETALL', P .. 'counts')
local gauges = {
  workers = live_workers(),
  leases = redis.call('ZCARD', P .. 'leases'),
  messages = redis.call('LLEN', P .. 'queue'),
}
for name, value in pairs(gauges) do
  table.insert(found, name)
  table.insert(found, value)
end
return found
