namespace FlashFarm.Storage;

internal enum LuaResult
{
    /// <summary>Its condition failed.</summary>
    Refused,
    Done,

    /// <summary>Redis has lost a write that it had taken from this writer.</summary>
    Behind,
}

/// <summary>The Lua that makes each write atomic and conditional. Each script returns a <see cref="LuaResult"/>.</summary>
internal static class LuaScripts
{
    /// <summary>
    /// How many arguments a fenced script starts with: the epoch, its write's number, and the last that was taken.
    /// </summary>
    public const int FenceArguments = 3;

    // An empty value stands for a deleted field. Lua cannot pass more than 8,000 arguments at once.
    private const string Put = """
        local function put(key, from)
          for first = from, #ARGV, 4000 do
            local last = math.min(first + 3999, #ARGV)
            redis.call('HSET', key, unpack(ARGV, first, last))
            local gone = {}
            for i = first, last, 2 do
              if ARGV[i + 1] == '' then gone[#gone + 1] = ARGV[i] end
            end
            if #gone > 0 then redis.call('HDEL', key, unpack(gone)) end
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
        if not fence[1] or tonumber(fence[1]) > tonumber(ARGV[1]) then return 0 end
        if fence[1] ~= ARGV[1] or tonumber(fence[2]) < tonumber(ARGV[3]) then return 2 end
        if tonumber(fence[2]) > tonumber(ARGV[2]) then return 0 end

        """;

    /// <summary>Keys: registry. Arguments: the expected version, then fields and values.</summary>
    public const string UpdateRegistry = Put + """
        if (redis.call('HGET', KEYS[1], 'version') or '0') ~= ARGV[1] then return 0 end

        """ + EvenWhenFull + "put(KEYS[1], 2) return 1";

    /// <summary>Keys: sightings. Arguments: fields and values.</summary>
    public const string UpdateSightings = Put + EvenWhenFull + "put(KEYS[1], 1) return 1";

    /// <summary>Keys: a greeting.</summary>
    public const string Greet =
        EvenWhenFull + "redis.call('HSET', KEYS[1], 'here', '1') redis.call('EXPIRE', KEYS[1], '300') return 1";

    /// <summary>Keys: head, side a. Arguments: the format.</summary>
    public const string Create = """
        redis.call('HSET', KEYS[2], 'format', ARGV[1])
        redis.call('HSET', KEYS[1], 'epoch', '0', 'write', '0', 'side', 'a')
        return 1
        """;

    /// <summary>Keys: head. Arguments: the new epoch, and the write number to go on from.</summary>
    public const string Claim = """
        local epoch = redis.call('HGET', KEYS[1], 'epoch')
        if not epoch or tonumber(epoch) > tonumber(ARGV[1]) then return 0 end

        """ + EvenWhenFull + "redis.call('HSET', KEYS[1], 'epoch', ARGV[1], 'write', ARGV[2]) return 1";

    /// <summary>Keys: head. Arguments: the fence.</summary>
    public const string Check = Fence + "return 1";

    /// <summary>Keys: head, a side. Arguments: the fence, then fields and values.</summary>
    public const string Write = Put + Fence + "redis.call('HSET', KEYS[1], 'write', ARGV[2]) put(KEYS[2], 4) return 1";

    /// <summary>Keys: head, the spare side. Arguments: the fence.</summary>
    public const string Clear = Fence + "redis.call('UNLINK', KEYS[2]) redis.call('HSET', KEYS[1], 'write', ARGV[2]) return 1";

    /// <summary>Keys: head, the side in use. Arguments: the fence, the other side's name, the fill id.</summary>
    public const string Switch = Fence + """
        redis.call('HSET', KEYS[1], 'write', ARGV[2], 'side', ARGV[4], 'fill', ARGV[5])
        redis.call('UNLINK', KEYS[2])
        return 1
        """;
}
