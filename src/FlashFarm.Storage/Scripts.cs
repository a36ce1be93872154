namespace FlashFarm.Storage;

/// <summary>The Lua that makes each write atomic and conditional. Each script returns 0 when its condition fails.</summary>
internal static class Scripts
{
    // Garnet may replay only the start of a script after a crash, so a change is one HSET, in which an empty value
    // stands for a deleted field, and the HDEL after it only tidies. Redis runs a script whole, but its Lua 5.1
    // cannot pass more than 8,000 arguments.
    private const string Put = """
        local function put(key, from)
          local step = _VERSION == 'Lua 5.1' and 4000 or #ARGV
          for first = from, #ARGV, step do
            local last = math.min(first + step - 1, #ARGV)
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

    // The epoch stops a former host. The write number stops this host's own timed-out write from landing late.
    private const string Fence = """
        local fence = redis.call('HMGET', KEYS[1], 'epoch', 'write')
        if fence[1] ~= ARGV[1] or tonumber(fence[2]) > tonumber(ARGV[2]) then return 0 end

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

    /// <summary>Keys: head. Arguments: the new epoch.</summary>
    public const string Claim = """
        local epoch = redis.call('HGET', KEYS[1], 'epoch')
        if not epoch or tonumber(epoch) > tonumber(ARGV[1]) then return 0 end

        """ + EvenWhenFull + "redis.call('HSET', KEYS[1], 'epoch', ARGV[1], 'write', '0') return 1";

    /// <summary>Keys: head, a side. Arguments: epoch, write number, then fields and values.</summary>
    public const string Write = Put + Fence + "redis.call('HSET', KEYS[1], 'write', ARGV[2]) put(KEYS[2], 3) return 1";

    /// <summary>Keys: head, the spare side. Arguments: epoch, write number.</summary>
    public const string Clear = Fence + "redis.call('UNLINK', KEYS[2]) redis.call('HSET', KEYS[1], 'write', ARGV[2]) return 1";

    /// <summary>Keys: head, the side in use. Arguments: epoch, write number, the other side's name, the fill id.</summary>
    public const string Switch = Fence + """
        redis.call('HSET', KEYS[1], 'write', ARGV[2], 'side', ARGV[3], 'fill', ARGV[4])
        redis.call('UNLINK', KEYS[2])
        return 1
        """;
}
