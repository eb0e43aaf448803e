-- Loading a job's record, which an older release may have written.
-- A finished job's record has had the same fields in every format, and is never rewritten.

-- MIGRATIONS[N] takes an unfinished job from format N - 1 to N.
local MIGRATIONS = {}

-- An older format's checkpoints cannot be read any more, so the job starts again from its problem.
-- It had reserved its room on arrival, so it counts as started.
local function start_again(job)
  drop_work(job)
  call('HDEL', job.key, 'batches', 'batches_left', 'stage', 'round_progress', 'progress_per_second')
  update(job, {
    lane = lane_of(job.owner, job.cost),
    reserve = call('HGET', 'dppm:reserved', job.id) or 0,
  })
  start(job)
end

MIGRATIONS[2] = start_again

-- A job that has not been handed out yet has no checkpoint, and keeps its place.
MIGRATIONS[3] = function(job)
  if job.status == 'running' then start_again(job) end
end
MIGRATIONS[4] = MIGRATIONS[3]

-- The job, unless it is gone or a newer release's. That is left to the release's own workers.
local function load_job(id)
  local job = read_job(id)
  local format = job and tonumber(job.format)
  if not format or format < 1 or format > request.format then return nil end
  if is_active(job) then
    for target = format + 1, request.format do
      MIGRATIONS[target](job)
      update(job, {format = target})
    end
  end
  return job
end
