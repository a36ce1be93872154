namespace FlashDevice.Core.Tests;

public class TraceTests
{
    [Fact]
    public async Task A_watcher_sees_operations_faults_violations_and_lab_controls_in_order()
    {
        var chip = Chips.Create("F59L1G81A");
        await chip.EraseBlockAsync(9);
        var events = await chip.Lab.TraceAsync();

        await chip.ProgramPageAsync(1, 5, new byte[1]);
        await chip.Lab.FailAsync(FlashOperation.Program, 1);
        await Assert.ThrowsAsync<FlashException>(async () => await chip.ProgramPageAsync(1, 2, new byte[1]));
        await chip.DisposeAsync();

        Assert.Equal(
            [
                "Operation program 1/5 200000",
                "Lab fail 1/0 0",
                "Violation page-order 1/2 0",
                "Fault fail 1/2 0",
                "Operation program 1/2 200000",
            ],
            await events.Select(item => $"{item.Kind} {item.Name} {item.Block}/{item.Page} {item.DurationNs}").ToListAsync());
    }

    [Fact]
    public async Task A_watcher_that_falls_behind_is_told_how_much_it_missed()
    {
        var chip = Chips.Create("TC581282A");
        var watch = await chip.Lab.TraceAsync();
        for (var read = 0; read < 40_000; read++)
            await chip.ReadPageAsync(0, 0);
        await chip.DisposeAsync();

        var events = await watch.ToListAsync();

        Assert.Equal((TraceEventKind.Dropped, 32_769), (events[0].Kind, events.Count));
        Assert.StartsWith("7232 events", events[0].Detail);
    }

    [Fact]
    public async Task A_recording_spells_out_the_steps_with_what_they_read()
    {
        var chip = Chips.Create("F59L1G81A");
        var watch = await chip.Lab.TraceAsync(recordScript: true);
        await Assert.ThrowsAsync<InvalidInputException>(() => chip.Lab.TraceAsync(recordScript: true));

        await chip.ExecuteAsync(
            new Batch().Command(0x80).Address(0, 0, 0x40, 0).Write(1, 1, 1, 1, 2).Command(0x10).Poll(0x40, 0x40).Command(0x31));
        await chip.Lab.AgeAsync(Chips.Year, 55);
        await chip.DisposeAsync();

        Assert.Equal(
            "cmd 80; addr 00 00 40 00; write 01*4 02; cmd 10; delay 0ns; "
                + "cmd 70; read 1 = 80; delay 199950ns; cmd 70; read 1 = E0; "
                + "cmd 31; violation unknown-command; age 1y at 55C",
            string.Join(
                "; ", await watch.Where(item => item.Kind == TraceEventKind.Script).Select(item => item.Detail).ToListAsync()));
    }
}
