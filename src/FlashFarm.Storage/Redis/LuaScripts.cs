namespace FlashFarm.Storage;

internal enum LuaResult
{
    /// <summary>Its condition failed.</summary>
    Refused,
    Done,

    /// <summary>Redis has lost a write that it had taken from this writer.</summary>
    Behind,

    /// <summary>There is no head: the records were deleted, or Redis has lost them.</summary>
    Missing,
}

/// <summary>
/// The Lua that makes each write atomic and conditional. Each script but <see cref="Look"/> returns a <see cref="LuaResult"/>.
/// While a cluster moves a slot it serves only calls on one key, so nothing depends on a script that names several.
/// </summary>
internal static class LuaScripts
{
    /// <summary>
    /// How many arguments a fenced script starts with: the epoch, its write's number, and the last that was taken.
    /// </summary>
    public const int FenceArguments = 3;

    // Lua cannot pass more than 8,000 arguments at once. An empty value stands for a deleted field.
    private const string Put = """
        local function set(key, from, to)
          for first = from, to, 4000 do redis.call('HSET', key, unpack(ARGV, first, math.min(first + 3999, to))) end
        end
        local function put(key, from, to)
          set(key, from, to)
          for i = from, to, 2 do
            if ARGV[i + 1] == '' then redis.call('HDEL', key, ARGV[i]) end
          end
        end

        """;

    // A full Redis refuses only a script's first write, and never a delete. Bookkeeping has to go on when it is
    // full, or nobody could delete a chip to make room.
    private const string EvenWhenFull = "redis.call('HDEL', KEYS[1], '-')\n";

    // A later epoch stops a former host, and a later write this host's own timed-out one. Anything earlier than what
    // the host saw stored means that Redis has gone back.
    private const string Fence = """
        local fence = redis.call('HMGET', KEYS[1], 'epoch', 'write')
        if not fence[1] then return 3 end
        if tonumber(fence[1]) > tonumber(ARGV[1]) then return 0 end
        if fence[1] ~= ARGV[1] or tonumber(fence[2]) < tonumber(ARGV[3]) then return 2 end
        if tonumber(fence[2]) > tonumber(ARGV[2]) then return 0 end

        """;

    private const string IfStillTrash =
        "if redis.call('EXISTS', KEYS[1]) == 1 and redis.call('HGET', KEYS[1], 'trash') ~= ARGV[1] then return 0 end\n";

    private const string Stored = "'write', ARGV[2], 'stored', ARGV[1] .. ' ' .. ARGV[2]";

    /// <summary>Keys: registry. Arguments: the expected version, then fields and values.</summary>
    public const string UpdateRegistry = Put + """
        if (redis.call('HGET', KEYS[1], 'version') or '0') ~= ARGV[1] then return 0 end

        """ + EvenWhenFull + "put(KEYS[1], 2, #ARGV) return 1";

    /// <summary>Keys: sightings. Arguments: fields and values.</summary>
    public const string UpdateSightings = Put + EvenWhenFull + "put(KEYS[1], 1, #ARGV) return 1";

    /// <summary>Keys: a greeting.</summary>
    public const string Greet =
        EvenWhenFull + "redis.call('HSET', KEYS[1], 'here', '1') redis.call('EXPIRE', KEYS[1], '300') return 1";

    /// <summary>Arguments: a database's number. Fails if there is no such database.</summary>
    public const string Select = "redis.call('SELECT', ARGV[1]) return 1";

    /// <summary>Keys: a head that is not there. Arguments: the pages in a part.</summary>
    public const string Create = """
        if redis.call('EXISTS', KEYS[1]) == 1 then return 0 end
        redis.call('HSET', KEYS[1], 'epoch', '0', 'write', '0', 'side', 'a', 'rows', ARGV[1])
        return 1
        """;

    /// <summary>Keys: head. Shuts out every writer for good.</summary>
    public const string Close = "if redis.call('EXISTS', KEYS[1]) == 0 then return 3 end\n" + EvenWhenFull
        + "redis.call('HSET', KEYS[1], 'epoch', '9007199254740991') return 1";

    /// <summary>Keys: head. Arguments: the version at which its records became trash.</summary>
    public const string MarkAsTrash = "if redis.call('EXISTS', KEYS[1]) == 0 then return 3 end\n" + EvenWhenFull
        + "redis.call('HSET', KEYS[1], 'trash', ARGV[1]) return 1";

    /// <summary>As <see cref="Close"/>, if the head still has the mark of <see cref="MarkAsTrash"/>.</summary>
    public const string CloseTrash = IfStillTrash + Close;

    /// <summary>Keys: head, then parts. Deletes them all, if the head still has the mark of <see cref="MarkAsTrash"/>.</summary>
    public const string DeleteTrash = IfStillTrash + "for _, key in ipairs(KEYS) do redis.call('DEL', key) end return 1";

    /// <summary>Keys: head. Arguments: the new epoch.</summary>
    public const string Claim = """
        local epoch = redis.call('HGET', KEYS[1], 'epoch')
        if not epoch then return 3 end
        if tonumber(epoch) > tonumber(ARGV[1]) then return 0 end

        """ + EvenWhenFull + "redis.call('HSET', KEYS[1], 'epoch', ARGV[1], 'write', '0') return 1";

    /// <summary>
    /// Claims records that Redis has let fall behind, and marks them as unfit to read. Keys: head. Arguments: the epoch, the
    /// write's number, and whether a missing head may be made.
    /// </summary>
    public const string Reclaim = """
        local head = redis.call('HMGET', KEYS[1], 'epoch', 'write', 'side')
        if not head[1] and ARGV[3] == '0' then return 3 end
        if head[1] and tonumber(head[1]) > tonumber(ARGV[1]) then return 0 end
        if head[1] == ARGV[1] and tonumber(head[2]) > tonumber(ARGV[2]) then return 0 end

        """ + EvenWhenFull + """
        redis.call('HSET', KEYS[1], 'epoch', ARGV[1], 'write', ARGV[2], 'side', head[3] or 'a', 'stale', '1')
        return 1
        """;

    /// <summary>Keys: head. Arguments: the fence.</summary>
    public const string Check = Fence + "return 1";

    /// <summary>
    /// Keys: head, then parts, the new ones last. Arguments: the fence; the side with its new parts; how many of the parts are
    /// not new; whether the records come from the journal; then for each part a count of records, and their fields and values.
    /// </summary>
    public const string Write = Put + Fence + """
        for key = 2, 1 + ARGV[5] do
          if redis.call('EXISTS', KEYS[key]) == 0 then return 2 end
        end
        redis.call('HSET', KEYS[1], 'side', ARGV[4],
        """ + Stored + """
        )
        local at = 7
        for key = 2, #KEYS do
          local last = at + 2 * ARGV[at]
          put(KEYS[key], at + 1, last)
          if ARGV[6] == '1' then
            for i = at + 1, last, 2 do redis.call('HDEL', KEYS[1], ARGV[i]) end
          end
          at = last + 1
        end
        return 1
        """;

    /// <summary>Keeps records in the head for the time being. Keys: head. Arguments: the fence, then fields and values.</summary>
    public const string Journal =
        Put + Fence + "redis.call('HSET', KEYS[1], 'journal', '1', " + Stored + ") set(KEYS[1], 4, #ARGV) return 1";

    /// <summary>Keys: head. Arguments: the fence, then fields of the head and their values.</summary>
    public const string Note =
        Put + Fence + EvenWhenFull + "redis.call('HSET', KEYS[1], 'write', ARGV[2]) put(KEYS[1], 4, #ARGV) return 1";

    /// <summary>Keys: head. Arguments: the fence, the new side, the old one, the fill id, and the pages in a part.</summary>
    public const string Switch = Fence + EvenWhenFull + """
        for _, field in ipairs(redis.call('HKEYS', KEYS[1])) do
          if field ~= 'epoch' then redis.call('HDEL', KEYS[1], field) end
        end
        redis.call('HSET', KEYS[1], 'side', ARGV[4], 'spare', ARGV[5], 'fill', ARGV[6], 'rows', ARGV[7],
        """ + Stored + ") return 1";

    /// <summary>
    /// Keys: for each of several chips, its head and its parts. Arguments: for each, its epoch, the last write that was taken,
    /// and its number of parts. Returns the places, from 0, of those that are not as expected.
    /// </summary>
    public const string Look = """
        local odd, key = {}, 1
        for i = 1, #ARGV, 3 do
          local head, parts = redis.call('HMGET', KEYS[key], 'epoch', 'write'), tonumber(ARGV[i + 2])
          if head[1] ~= ARGV[i] or tonumber(head[2]) < tonumber(ARGV[i + 1])
            or redis.call('EXISTS', unpack(KEYS, key + 1, key + parts)) < parts then
            odd[#odd + 1] = (i - 1) / 3
          end
          key = key + 1 + parts
        end
        return odd
        """;
}
