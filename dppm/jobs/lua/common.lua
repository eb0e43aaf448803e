-- The files of this folder are joined into one script, so every operation is atomic.
-- Times are milliseconds on the store's clock, so the machines' own clocks do not matter.
--
-- dppm:job:ID                 hash  the record
--   :problem, :fit            hash  chunks of the job's input and of its outcome
--   :upload                   hash  chunks of its table as it was sent
--   :work                     hash  the round's plan, each step's checkpoint, and its mishaps
--   :pending                  zset  steps that no one holds, by the seconds they still need
--   :tickets                  hash  token -> ticket
-- dppm:dataset:ID             hash  the record
--   :table, :upload           hash  chunks of the table as it was read, and as it was sent
-- dppm:owner:OWNER:datasets   zset  an owner's datasets in order of arrival
-- dppm:datasets:listed        text  set once those lists hold the datasets of older releases
-- dppm:owner:OWNER:STATUS     zset  an owner's jobs in order of arrival; "all" has every status
-- dppm:owner:OWNER:key:HASH   text  the job of an idempotency key
-- dppm:deadlines              zset  "ID:TOKEN" of every ticket, by when it is overdue
-- dppm:expiries               zset  "OWNER:STATUS:ID" of finished jobs, by when they expire
-- dppm:lane:LANE:waiting      zset  jobs that have not started, in order of arrival
-- dppm:lane:LANE:started      set   the lane's other unfinished jobs
-- dppm:lanes                  zset  lanes in which a job waits, by when one last started
-- dppm:reserved               hash  the bytes that each started job may still write
-- dppm:webhook:ID             hash  a copy of an ended job's record, until its call is settled
-- dppm:webhooks:HOST          zset  the jobs whose call is owed to a host, by when it is due
-- dppm:workers                zset  every worker process, by when it counts as dead
-- dppm:counters               hash  totals for /metrics
-- models.lua lists the keys of named models.
--
-- A step is "begin", "ROUND.BATCH" or "ROUND.end". A ticket is the right to work on a job's steps.
-- It waits for a worker, is leased for one slice, and is then void: its token is the fence.

local call = redis.call
local request = cjson.decode(ARGV[1])
local clock = call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)
local operations = {}
local reply = {}

local DURATION_BUCKETS = {1, 3, 10, 30, 100, 300, 1000, 3000, 10000}
-- Longer than all the attempts at a webhook take. It clears those that no API makes any more.
local WEBHOOK_LIFE = 7 * 24 * 3600 * 1000

local function append(name, value)
  reply[name] = reply[name] or {}
  table.insert(reply[name], value)
end

local function read_job(id)
  local key = 'dppm:job:' .. id
  local fields = call('HGETALL', key)
  if #fields == 0 then return nil end
  local job = {id = id, key = key}
  for i = 1, #fields, 2 do job[fields[i]] = fields[i + 1] end
  return job
end

local function update(job, fields)
  for name, value in pairs(fields) do
    job[name] = value
    call('HSET', job.key, name, value)
  end
end

local function owner_key(job, name)
  return 'dppm:owner:' .. job.owner .. ':' .. name
end

local function lane_key(lane, name)
  return 'dppm:lane:' .. lane .. ':' .. name
end

local function live_processes()
  return call('ZCOUNT', 'dppm:workers', now, '+inf')
end

local function is_active(job)
  return job.status == 'queued' or job.status == 'running'
end

-- Only a hint to those who wait, so its failure must not break off an operation.
local function announce(job)
  redis.pcall('PUBLISH', 'dppm:events', job.id .. (is_active(job) and ' moved' or ' ended'))
end

local function count(name, amount)
  call('HINCRBY', 'dppm:counters', name, amount or 1)
end

local function set_status(job, status)
  if job.status then call('ZREM', owner_key(job, job.status), job.id) end
  call('ZADD', owner_key(job, status), job.order, job.id)
  update(job, {status = status})
end

local function commit_staged(staged, key)
  call('RENAME', staged, key)
  call('PERSIST', key)
end

-- The tickets go too, which stops whoever holds them.
local function drop_work(job)
  call('UNLINK', job.key .. ':work', job.key .. ':pending')
  for _, token in ipairs(call('HKEYS', job.key .. ':tickets')) do
    call('ZREM', 'dppm:deadlines', job.id .. ':' .. token)
  end
  call('UNLINK', job.key .. ':tickets')
end

-- Frees all that only an unfinished job needs.
local function release(job)
  drop_work(job)
  call('UNLINK', job.key .. ':problem')
  call('HDEL', 'dppm:reserved', job.id)
  if job.lane then
    call('ZREM', lane_key(job.lane, 'waiting'), job.id)
    call('SREM', lane_key(job.lane, 'started'), job.id)
  end
end

-- The copy lets the call outlive a job that is deleted or expires.
local function owe_webhook(job)
  local key, calls = 'dppm:webhook:' .. job.id, 'dppm:webhooks:' .. job.webhook_host
  call('HSET', key, unpack(call('HGETALL', job.key)))
  call('ZADD', calls, now, job.id)
  call('PEXPIREAT', key, now + WEBHOOK_LIFE)
  call('PEXPIREAT', calls, now + WEBHOOK_LIFE)
end

local function finish(job, status, problem_document)
  release(job)
  local expiry = now + tonumber(job.retention)
  set_status(job, status)
  update(job, {finished_at = now, expires_at = expiry, error = problem_document})
  call('PEXPIREAT', job.key, expiry)
  call('PEXPIREAT', job.key .. ':fit', expiry)
  if status == 'cancelled' then call('UNLINK', job.key .. ':upload') end
  call('PEXPIREAT', job.key .. ':upload', expiry)
  if job.idempotency then call('PEXPIREAT', owner_key(job, 'key:' .. job.idempotency), expiry) end
  call('ZADD', 'dppm:expiries', expiry, job.owner .. ':' .. status .. ':' .. job.id)

  count('finished:' .. status)
  if status == 'succeeded' then
    local duration = now - tonumber(job.created_at)
    count('duration:sum', duration)
    for _, bound in ipairs(DURATION_BUCKETS) do
      count('duration:within:' .. bound, duration <= bound * 1000 and 1 or 0)
    end
  end
  if job.webhook then owe_webhook(job) end
  announce(job)
end

local function unlist(owner, status, id)
  call('ZREM', 'dppm:expiries', owner .. ':' .. status .. ':' .. id)
  call('ZREM', 'dppm:owner:' .. owner .. ':' .. status, id)
  call('ZREM', 'dppm:owner:' .. owner .. ':all', id)
end

-- The records expire by themselves; this takes them out of the lists.
local function unlist_expired()
  for _, entry in ipairs(call('ZRANGEBYSCORE', 'dppm:expiries', 0, now - 1, 'LIMIT', 0, 1000)) do
    unlist(entry:match('(.+):(.+):(.+)'))
  end
end

-- Asks the caller to send a ticket's message.
local function ask_to_send(job, token)
  local seconds = math.max(tonumber(job.cost), tonumber(job.spent))
  append('messages', {job_id = job.id, token = token, seconds = seconds})
end

-- Issues a ticket for each pending step, up to one for each live worker process.
local function issue_tickets(job)
  local tickets = call('HVALS', job.key .. ':tickets')
  local unserved = call('ZCARD', job.key .. ':pending')
  for _, ticket in ipairs(tickets) do
    if not cjson.decode(ticket).holder then unserved = unserved - 1 end
  end
  local processes = math.max(1, live_processes())
  for _ = 1, math.min(unserved, processes - #tickets) do
    local token = request.nonce .. #(reply.messages or {})
    call('HSET', job.key .. ':tickets', token, cjson.encode({issued_at = now}))
    call('ZADD', 'dppm:deadlines', now + request.lease, job.id .. ':' .. token)
    ask_to_send(job, token)
  end
end
