-- Runs a list of write commands as one step, if the store is still at the revision they were made for.
--
-- KEYS: the head, then every key that a command writes.
-- ARGV: the expected revision ('' for none); the Redis type of each key after the head; then for each command its
--       name, the index of its key in KEYS, the number of its other arguments, and those.
-- Returns 1, or 0 if another writer got in first.
if (redis.call('HGET', KEYS[1], 'revision') or '') ~= ARGV[1] then
  return 0
end

-- Redis does not undo a script that fails half-way, so what could fail is checked before the first write.
for index = 2, #KEYS do
  local found = redis.call('TYPE', KEYS[index]).ok
  if found ~= 'none' and found ~= ARGV[index] then
    return redis.error_reply('WRONGTYPE the key ' .. KEYS[index] .. ' holds a ' .. found .. ', not a ' .. ARGV[index])
  end
end

local at = #KEYS + 1
while at <= #ARGV do
  local last = at + 2 + tonumber(ARGV[at + 2])
  redis.call(ARGV[at], KEYS[tonumber(ARGV[at + 1])], unpack(ARGV, at + 3, last))
  at = last + 1
end
return 1
