-- Runs a list of write commands as one step, if the store is still at the revision they were made for.
--
-- KEYS: the head, then every key that a command writes.
-- ARGV: the expected revision ('' for none); the Redis type of each key after the head, 'any', 'none' or 'log'; then for each command its
--       name, the index of its key in KEYS, the number of its other arguments, and those; then any further keys, and their number.
-- Returns 1, or 0 if another writer got in first.
local keys, finish = {}, #ARGV - 1 - tonumber(ARGV[#ARGV])
for index = 1, #KEYS do
  keys[index] = KEYS[index]
end
for index = finish + 1, #ARGV - 1 do
  keys[#keys + 1] = ARGV[index]
end

if (redis.call('HGET', keys[1], 'revision') or '') ~= ARGV[1] then
  return 0
end

-- Redis does not undo a script that fails half-way, so what could fail is checked before the first write.
local log
for index = 2, #keys do
  local found = redis.call('TYPE', keys[index]).ok
  if ARGV[index] == 'log' then
    log = keys[index]
  elseif found ~= 'none' and ARGV[index] == 'none' then
    return 0
  elseif found ~= 'none' and found ~= ARGV[index] and ARGV[index] ~= 'any' then
    return redis.error_reply('WRONGTYPE the key ' .. keys[index] .. ' holds a ' .. found .. ', not a ' .. ARGV[index])
  end
end

local function each_command(run)
  local at = #keys + 1
  while at <= finish do
    local last = at + 2 + tonumber(ARGV[at + 2])
    if not run(ARGV[at], keys[tonumber(ARGV[at + 1])], unpack(ARGV, at + 3, last)) then
      return ARGV[at]
    end
    at = last + 1
  end
end

-- Rights can be asked about from Redis 7 on.
local forbidden = redis.acl_check_cmd and each_command(redis.acl_check_cmd)
if forbidden then
  return redis.error_reply('NOPERM this user may not run ' .. forbidden .. ' on all of the keys; nothing was written')
end

-- Lack of memory stops only a script's first write.
each_command(function(command, key, ...)
  -- The log only spares servers a reload. If it has the wrong type, or is ahead of the head, it is begun again.
  if key == log then
    local reply = redis.pcall(command, key, ...)
    local problem = type(reply) == 'table' and reply.err
    if not problem then
      return true
    elseif problem:find('WRONGTYPE') or problem:find('equal or smaller') then
      redis.call('DEL', key)
    end
  end
  return redis.call(command, key, ...)
end)
return 1
