using System.Collections.Concurrent;

namespace FlashFarm.Cli.Tests.Attach;

public sealed class SocketServerTests : IAsyncLifetime, IDisposable
{
    // Block 1, page 0 of an F59L1G81A.
    private const string StartProgram = "01 80  02 04000000 00004000  03 02000000 1234  01 10";
    private const string Wait = " 06 0000000000000000 ";
    private const string ReadPage = "01 00  02 04000000 00004000  01 30" + Wait + "04 02000000";

    private static readonly int FuzzRounds = Mutations.Rounds(quick: 2000);

    private readonly string _path = Path.Combine(Path.GetTempPath(), Path.GetRandomFileName());
    private readonly ConcurrentQueue<string> _reported = new();
    private readonly CancellationTokenSource _stop = new();
    private Task _serving = Task.CompletedTask;

    [Fact]
    public void The_manuals_example_holds_byte_for_byte()
    {
        using var driver = Serve();
        driver.Send(Driver.Bytes("46 46 01 01 0D 00 00 00  01 90  02 01 00 00 00 00  04 02 00 00 00"));

        // Four cycles of 25 ns.
        Assert.Equal(Driver.Bytes("46 46 01 00 0E 00 00 00  64 00 00 00 00 00 00 00  02 00 00 00  92 F1"), driver.Receive(22));
    }

    [Theory]
    [InlineData("F59L2G81A", "0004")]
    [InlineData("DS35M2GB", "0108")]
    public void Describe_gives_the_bus_the_ecc_strength_and_the_part(string part, string data)
    {
        using var driver = Serve(new(part));
        Assert.Equal(new Reply(0, 0, data, part + "\n"), driver.Run("", type: 2));
    }

    [Theory]
    [InlineData("TC581282A", new[] { 0, 512, 16, 32, 1024, 1, 1, 2, 1, 0, 1, 517, 0, 0 })]
    [InlineData("DS35Q2GB", new[] { 1, 2048, 128, 64, 2048, 2, 2, 3, 8, 1, 0, 2048, 0x1000, 0 })]
    public void Geometry_gives_the_datasheets_numbers(string part, int[] fields)
    {
        using var driver = Serve(new(part));
        var data = Convert.ToHexString([.. fields.SelectMany(BitConverter.GetBytes)]);
        Assert.Equal(new Reply(0, 0, data, part + "\n"), driver.Run("", type: 3));
    }

    [Fact]
    public void A_lab_step_acts_in_order_with_the_bus_and_a_bad_one_is_explained()
    {
        using var driver = Serve();
        driver.Run(StartProgram + Wait);
        driver.Lab("snapshot good");
        Assert.Equal(new Reply(0, 0, "", ""), driver.Lab("flip 1 0 0 FF\n"));
        Assert.Equal("ED34", driver.Run(ReadPage).Data);
        driver.Lab("restore good");
        Assert.Equal("1234", driver.Run(ReadPage).Data);
        Assert.Matches("^lab:1:6: Expected a block from 0 to 1023", driver.Lab("flip 1024 0 0 FF").Text);
        Assert.Equal(4, driver.Lab("export /dev/null/x").Status);
        Assert.Equal(4, driver.Run(new string('4', 2 * 4097), type: 5).Status);
    }

    [Fact]
    public void Each_parallel_step_reaches_the_chip()
    {
        using var driver = Serve();
        Assert.Equal("0001", driver.Run(StartProgram + " 08" + Wait + "08").Data);
        Assert.Equal("1234", driver.Run(ReadPage).Data);
        Assert.Equal(1000, driver.Run("07 E803000000000000").ElapsedNs);
        Assert.Equal("60E0", driver.Run("09 01  01 70  04 01000000  09 00  04 01000000").Data);
        Assert.StartsWith("powered-off", driver.Run("0A 00  01 70").Text);
        Assert.Equal(new Reply(0, 100_000, "", ""), driver.Run("0A 01" + Wait));
    }

    [Fact]
    public void An_spi_frame_sends_and_then_reads()
    {
        using var driver = Serve(new("DS35Q2GB"));
        Assert.Equal("E5F2", driver.Run("05 02000000 9F00 02000000").Data);
    }

    [Fact]
    public void Chip_select_stays_low_between_frames()
    {
        using var driver = Serve(new("DS35Q2GB"));
        Assert.Equal("FF", driver.Run("0B 01  0C 01000000 9F").Data);
        Assert.Equal("FFE5", driver.Run("0C 02000000 0000").Data);
        Assert.Equal("F2", driver.Run("0C 01000000 00  0B 00").Data);
    }

    [Fact]
    public void Chip_select_rises_when_its_driver_leaves()
    {
        using (var driver = Serve(new("DS35Q2GB")))
            driver.Run("0B 01  0C 01000000 9F");

        using var next = new Driver(_path);
        Assert.Equal(("E5F2", 0), (next.Run("05 02000000 9F00 02000000").Data, _reported.Count));
    }

    [Theory]
    [InlineData(false, 0, "92F1")]
    [InlineData(true, 1, "")]
    public void A_violation_is_printed_and_sent_and_stops_only_a_strict_chip(bool strict, int status, string data)
    {
        using var driver = Serve(new("F59L1G81A") { Strict = strict });
        var reply = driver.Run("01 EE " + Driver.ReadId);

        Assert.Equal((status, data), (reply.Status, reply.Data));
        Assert.StartsWith("unknown-command", reply.Text);
        Assert.Equal("violation " + reply.Text.TrimEnd('\n'), Assert.Single(_reported));
    }

    [Fact]
    public void A_warning_is_printed_but_never_sent()
    {
        using var driver = Serve(new("F59L1G81A")
        {
            Strict = true,
            Violations = new Dictionary<string, ViolationLevel> { ["unknown-command"] = ViolationLevel.Warning },
        });
        var reply = driver.Run("01 EE " + Driver.ReadId);

        Assert.Equal((0, "92F1", ""), (reply.Status, reply.Data, reply.Text));
        Assert.StartsWith("warning unknown-command", Assert.Single(_reported));
    }

    [Fact]
    public void A_wait_that_times_out_ends_the_batch()
    {
        using var driver = Serve();
        var reply = driver.Run(StartProgram + " 08  06 E803000000000000  08");
        Assert.Equal((2, "00"), (reply.Status, reply.Data));
    }

    [Fact]
    public void A_power_cut_has_its_own_status()
    {
        using var driver = Serve(prepare: chip => chip.Lab.InjectAsync(new(FlashOperation.Program, FaultEffect.PowerCut)));
        Assert.Equal(3, driver.Run(StartProgram + Wait).Status);
        Assert.StartsWith("power cut", Assert.Single(_reported));
    }

    [Theory]
    [InlineData("00", "code 0")]
    [InlineData("0D", "code 13")]
    [InlineData("0B 01", "parallel part")]
    [InlineData("01", "past the end")]
    [InlineData("03 FFFFFFFF 00", "past the end")]
    [InlineData("07 0000", "past the end")]
    [InlineData("04 FFFFFFFF", "limit")]
    [InlineData("04 00000000", "at least one")]
    [InlineData("06 FFFFFFFFFFFFFFFF", "60s")]
    [InlineData("07 FFFFFFFFFFFFFFFF", "limit")]
    [InlineData("0A 02", "0 or 1")]
    [InlineData("05 01000000 9F 00000000", "parallel part")]
    public void A_bad_step_refuses_its_whole_batch_and_the_connection_goes_on(string step, string reason)
    {
        using var driver = Serve();
        var reply = driver.Run(StartProgram + Wait + step);

        Assert.Equal(4, reply.Status);
        Assert.Contains(reason, reply.Text);
        Assert.Equal("FFFF", driver.Run(ReadPage).Data);
    }

    [Fact]
    public void The_limit_is_4096_steps()
    {
        using var driver = Serve();
        Assert.Equal(0, driver.Run(string.Concat(Enumerable.Repeat("08", 4096))).Status);
        Assert.Equal(4, driver.Run(string.Concat(Enumerable.Repeat("08", 4097))).Status);
    }

    [Theory]
    [InlineData(0, "")]
    [InlineData(3, "01 90")]
    [InlineData(4, "01 90")]
    [InlineData(6, "")]
    [InlineData(2, "00")]
    public void An_unknown_request_is_refused_and_the_connection_goes_on(byte type, string payload)
    {
        using var driver = Serve();
        Assert.Equal(4, driver.Run(payload, type).Status);
        Assert.Equal("92F1", driver.Run(Driver.ReadId).Data);
    }

    [Theory]
    [InlineData("4745 54 20 2F204854", "must start with")]
    [InlineData("4646 02 01 00000000", "speaks version 1")]
    [InlineData("4646 01 01 01004000", "limit is 4194304")]
    [InlineData("4646 01 01 FFFFFFFF", "limit is 4194304")]
    public void A_bad_header_ends_the_connection_with_the_reason_and_frees_the_bus(string header, string reason)
    {
        using var driver = Serve();

        // More than the socket holds, so the sender is still writing when it is refused.
        driver.Send([.. Driver.Bytes(header), .. new byte[5 << 20]]);
        var reply = driver.Receive();

        Assert.Equal(4, reply.Status);
        Assert.Contains(reason, reply.Text);
        Assert.True(driver.IsAtEnd);
        using var next = new Driver(_path);
        Assert.Equal("92F1", next.Run(Driver.ReadId).Data);
    }

    [Fact]
    public void Half_a_frame_changes_nothing()
    {
        using (var driver = Serve())
        {
            driver.Run("");
            driver.Send(Driver.Frame(Driver.Bytes(StartProgram + Wait))[..^1]);
        }

        using var next = new Driver(_path);
        Assert.Equal("FFFF", next.Run(ReadPage).Data);
    }

    [Fact]
    public void Frames_may_be_pipelined_and_arrive_a_byte_at_a_time()
    {
        using var driver = Serve();
        foreach (var value in new[] { StartProgram, Wait, ReadPage }.SelectMany(steps => Driver.Frame(Driver.Bytes(steps))))
            driver.Send([value]);

        Assert.Equal(["", "", "1234"], Enumerable.Range(0, 3).Select(_ => driver.Receive().Data));
    }

    [Fact]
    public void A_second_driver_is_refused_until_the_first_leaves_and_then_finds_its_work()
    {
        using (var first = Serve())
        {
            first.Run(StartProgram);
            using var second = new Driver(_path);
            Assert.Contains("Another connection", second.Run(Driver.ReadId).Text);
            Assert.Equal(0, first.Run(Wait).Status);
        }

        using var third = new Driver(_path);
        Assert.Equal("1234", third.Run(ReadPage).Data);
    }

    [Theory]
    [InlineData("F59L1G81A", StartProgram + Wait + "09 00  0A 01  08  07 E803000000000000" + ReadPage)]
    [InlineData("W25N01GV", "0B 01  0C 02000000 0FC0  0C 03000000 FFFFFF  0B 00  0B 01  0C 06000000 030000000000" + Wait)]
    [InlineData("DS35Q2GB", "05 01000000 06 00000000  05 04000000 13000040 00000000" + Wait + "05 04000000 03000000 10000000")]
    public void Damaged_frames_always_get_an_answer(string part, string steps)
    {
        using var driver = Serve(new(part));
        var random = new Random(1);
        var statuses = new HashSet<int>();
        for (var round = 0; round < FuzzRounds; round++)
        {
            driver.Send(Driver.Frame(Damage(Driver.Bytes(steps), random), (byte)(random.Next(20) == 0 ? random.Next(256) : 1)));
            var reply = driver.Receive();
            Assert.True(reply.Status < 4 || (reply.Status == 4 && reply.Text.EndsWith(".\n", StringComparison.Ordinal)));
            statuses.Add(reply.Status);
        }

        Assert.Superset(new HashSet<int> { 0, 4 }, statuses);
        Assert.Equal(0, driver.Run("0A 00  0A 01" + Wait).Status);
    }

    [Fact]
    public void A_damaged_header_is_read_or_refused()
    {
        var random = new Random(1);
        for (var round = 0; round < FuzzRounds; round++)
        {
            var header = Driver.Frame([]);
            header[random.Next(header.Length)] = (byte)random.Next(256);
            var error = Record.Exception(() => Assert.InRange(Frame.ReadHeader(header).Length, 0, 4 << 20));
            Assert.True(error is null or InvalidInputException, $"{Convert.ToHexString(header)}: {error}");
        }
    }

    public Task InitializeAsync() => Task.CompletedTask;

    public async Task DisposeAsync()
    {
        await _stop.CancelAsync();
        await _serving;
    }

    public void Dispose() => _stop.Dispose();

    private static byte[] Damage(byte[] payload, Random random)
    {
        var at = random.Next(payload.Length);
        payload[random.Next(payload.Length)] = (byte)random.Next(random.Next(2) == 0 ? 14 : 256);
        return random.Next(4) switch
        {
            0 => payload[..at],
            1 => [.. payload[..at], .. payload[random.Next(payload.Length)..]],
            _ => payload,
        };
    }

    private Driver Serve(ChipSpec? spec = null, Func<NandChip, Task>? prepare = null)
    {
        var listener = SocketFile.Listen(_path);
        _serving = Task.Run(async () =>
        {
            using (listener)
            {
                await using var chip = LocalChip.Create(spec ?? new("F59L1G81A"));
                await (prepare?.Invoke(chip) ?? Task.CompletedTask);
                await using var session = new ChipSession(chip, _reported.Enqueue);
                await SocketServer.ServeWhileAsync(
                    session, listener, _reported.Enqueue, () => Task.WhenAny(Task.Delay(Timeout.Infinite, _stop.Token)));
            }
        });
        return new(_path);
    }
}
