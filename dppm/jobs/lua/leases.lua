-- What workers do to jobs.

local function load_ticket(job, token)
  local ticket = job and call('HGET', job.key .. ':tickets', token)
  return ticket and cjson.decode(ticket) or nil
end

local function void_ticket(job, token)
  call('HDEL', job.key .. ':tickets', token)
  call('ZREM', 'dppm:deadlines', job.id .. ':' .. token)
end

local function mishaps(job, name)
  return tonumber(call('HGET', job.key .. ':work', name) or 0)
end

-- A lease doubles with each that proved too short in this round, so a slow machine gets through.
local function extend_lease(job, token)
  local lease = request.lease * 2 ^ math.min(mishaps(job, 'late'), 5)
  call('ZADD', 'dppm:deadlines', now + lease, job.id .. ':' .. token)
end

-- Tells the caller that its lease is gone. If that was taken for a crash, it was none.
local function fence(job)
  reply.fenced = true
  local step = job and call('HGET', job.key .. ':work', 'lapsed:' .. request.token)
  if not step then return end
  call('HDEL', job.key .. ':work', 'lapsed:' .. request.token)
  call('HINCRBY', job.key .. ':work', 'late', 1)
  if mishaps(job, 'crashed:' .. step) > 0 then
    call('HINCRBY', job.key .. ':work', 'crashed:' .. step, -1)
  end
end

-- Leases the step with the most work left, so that a round's steps end close together.
local function lease_next_step(job)
  local step, seconds = unpack(call('ZPOPMAX', job.key .. ':pending'))
  if step then
    local ticket = {holder = request.holder, step = step, seconds = seconds}
    call('HSET', job.key .. ':tickets', request.token, cjson.encode(ticket))
    extend_lease(job, request.token)
    reply.step = step
    reply.encoding = job.encoding == '1'
    reply.batches = tonumber(job.batches or 0)
    reply.processes = math.max(1, live_processes())
    reply.overruns = mishaps(job, 'overran:' .. step)
  else
    void_ticket(job, request.token)
  end
  issue_tickets(job)
end

-- The job, if the caller still holds the step that it speaks of.
local function load_held_job()
  local job = load_job(request.job_id)
  local ticket = load_ticket(job, request.token)
  if ticket and ticket.holder == request.holder and ticket.step == request.step then return job end
  fence(job)
end

local function move_on(job)
  update(job, {spent = tonumber(job.spent) + request.spent})
  if request.more then
    lease_next_step(job)
  else
    void_ticket(job, request.token)
    issue_tickets(job)
  end
end

local function raise_progress(job, progress)
  local before = tonumber(job.progress)
  update(job, {progress = math.max(before, math.min(progress, 0.99))})
  return math.floor(job.progress * 100) > math.floor(before * 100)
end

function operations.take()
  local job = load_job(request.job_id)
  local ticket = load_ticket(job, request.token)
  if not ticket or ticket.holder then return end
  if job.status == 'queued' then
    set_status(job, 'running')
    update(job, {started_at = now})
    announce(job)
  end
  lease_next_step(job)
end

function operations.renew()
  local job = load_job(request.job_id)
  if load_ticket(job, request.token) then extend_lease(job, request.token) else fence(job) end
end

-- Why the step is held up, which is shown in place of the stage. Without a cause, it no longer is.
function operations.delay()
  local job = load_job(request.job_id)
  if not load_ticket(job, request.token) then return fence(job) end
  update(job, {delay = request.cause})
  announce(job)
end

-- ARGV[2] is the plan, and the rest are the batches.
function operations.open_round()
  local job = load_held_job()
  if not job then return end
  local round = tonumber(job.round or 0) + 1
  -- The rounds share what is left of the progress once any texts are encoded.
  local before = tonumber(job.encoded_at or 0)
  local from = before + (1 - before) * request.progress_from
  call('UNLINK', job.key .. ':work')
  call('HSET', job.key .. ':work', round .. '.plan', ARGV[2])
  for batch, seconds in ipairs(request.seconds) do
    call('HSET', job.key .. ':work', round .. '.' .. batch, ARGV[2 + batch])
    call('ZADD', job.key .. ':pending', seconds, round .. '.' .. batch)
  end
  if #request.seconds == 0 then call('ZADD', job.key .. ':pending', 0, round .. '.end') end
  update(job, {
    round = round,
    batches = #request.seconds,
    batches_left = #request.seconds,
    stage = request.stage,
    delay = '',
    round_progress = from,
    progress_per_second = (1 - before) * request.progress_per_second,
  })
  raise_progress(job, from)
  announce(job)
  move_on(job)
end

-- ARGV[2] is the batch as it now stands.
function operations.checkpoint()
  local job = load_held_job()
  if not job then return end
  call('HSET', job.key .. ':work', request.step, ARGV[2])
  call('HDEL', job.key .. ':work', 'crashed:' .. request.step)
  if request.seconds_left then
    call('ZADD', job.key .. ':pending', request.seconds_left, request.step)
  elseif call('HINCRBY', job.key, 'batches_left', -1) == 0 then
    call('ZADD', job.key .. ':pending', 0, job.round .. '.end')
  end
  local gain = request.seconds_done * tonumber(job.progress_per_second)
  update(job, {round_progress = tonumber(job.round_progress) + gain})
  if raise_progress(job, job.round_progress) then announce(job) end
  move_on(job)
end

-- The texts are encoded, and the job begins again from the problem that they make.
function operations.replace_problem()
  local job = load_held_job()
  if not job then
    call('UNLINK', request.staged)
    return
  end
  commit_staged(request.staged, job.key .. ':problem')
  call('UNLINK', job.key .. ':work')
  call('ZADD', job.key .. ':pending', 0, 'begin')
  update(job, {encoding = 0, encoded_at = job.progress})
  move_on(job)
end

function operations.succeed()
  local job = load_held_job()
  if job then
    commit_staged(request.staged, job.key .. ':fit')
    update(job, {progress = 1})
    finish(job, 'succeeded')
    start_waiting()
  else
    call('UNLINK', request.staged)
  end
end

-- ARGV[2] is the problem document.
function operations.fail()
  local job = load_held_job()
  if not job then return end
  finish(job, 'failed', ARGV[2])
  start_waiting()
end

local function revoke(job, token, ticket, ending)
  count('leases_lost')
  append('revoked', job.id)
  local limit = request.limits[ending]
  if limit and call('HINCRBY', job.key .. ':work', ending .. ':' .. ticket.step, 1) >= limit.most then
    append('failed', {job_id = job.id, code = limit.code})
    finish(job, 'failed', limit.document)
  else
    void_ticket(job, token)
    call('ZADD', job.key .. ':pending', ticket.seconds, ticket.step)
    issue_tickets(job)
  end
end

local function review(entry, overdue)
  local id, token = entry:match('(.+):(.+)')
  local job = load_job(id)
  local ticket = load_ticket(job, token)
  if not ticket then
    if job or call('EXISTS', 'dppm:job:' .. id) == 0 then call('ZREM', 'dppm:deadlines', entry) end
  elseif not ticket.holder then
    -- Its message was lost, or stands in a long queue: hence the growing pause between copies.
    local pause = math.min(math.max(now - ticket.issued_at, request.lease), 8 * request.lease)
    call('ZADD', 'dppm:deadlines', now + pause, entry)
    ask_to_send(job, token)
  elseif request.ended[ticket.holder] ~= nil then
    revoke(job, token, ticket, request.ended[ticket.holder])
  elseif overdue then
    call('HSET', job.key .. ':work', 'lapsed:' .. token, ticket.step)
    revoke(job, token, ticket, 'crashed')
  end
end

-- A worker's heartbeat. `ended` maps its processes that have ended to how they did.
-- `limits` has, for the endings that a step may be to blame for, how many fail its job, and why.
function operations.sweep()
  call('ZREMRANGEBYSCORE', 'dppm:workers', 0, now - 1)
  for holder in pairs(request.ended) do call('ZREM', 'dppm:workers', holder) end
  for _, holder in ipairs(request.alive) do
    call('ZADD', 'dppm:workers', now + math.min(request.lease, 5000), holder)
  end
  unlist_expired()

  local horizon = request.thorough and '+inf' or now
  local entries = call('ZRANGEBYSCORE', 'dppm:deadlines', 0, horizon, 'WITHSCORES')
  for i = 1, #entries, 2 do review(entries[i], tonumber(entries[i + 1]) <= now) end
  start_waiting()
end
