using FlashFarm.Protocol;

namespace FlashDevice.Core.Tests;

public class BatchTests
{
    private static readonly Dictionary<string, Func<Batch, Batch>> Malformed = new()
    {
        ["parallel part"] = batch => batch.Spi([0x9F]),
        ["sends no bytes"] = batch => batch.Write(),
        ["at least one byte"] = batch => batch.Read(0),
        ["limit is 2097152"] = batch => batch.Read(int.MaxValue).Read(int.MaxValue),
        ["limit is 4096"] = batch => Enumerable.Range(0, 4096).Aggregate(batch, (steps, _) => steps.Command(0x70)),
        ["cannot be negative"] = batch => batch.DelayNs(-1),
        ["limit of 250y"] = batch => batch.Delay(TimeSpan.MaxValue),
        ["from 1ns to 60s"] = batch => batch.Wait(TimeSpan.FromMinutes(2)),
        ["outside its mask"] = batch => batch.Poll(0x01, 0x40),
    };

    public static TheoryData<string> Reasons => [.. Malformed.Keys];

    [Theory]
    [MemberData(nameof(Reasons))]
    public async Task A_malformed_batch_is_refused_before_any_step_runs(string reason)
    {
        var chip = Chips.Create("F59L1G81A");
        var batch = Malformed[reason](new Batch().ProgramPage(chip.Part, 0, new byte[4]));

        var refusal = await Assert.ThrowsAsync<InvalidInputException>(async () => await chip.ExecuteAsync(batch));

        Assert.Contains(reason, refusal.Message);
        var report = await chip.Lab.InspectAsync();
        Assert.Equal((0L, 0), (report.TimeNs, report.Blocks[0].ProgrammedPages));
    }

    [Fact]
    public async Task A_strict_chip_stops_at_the_violation_and_says_where()
    {
        var chip = LocalChip.Create(Chips.Spec("F59L1G81A") with { Strict = true });
        await chip.ProgramPageAsync(3, 9, new byte[1]);

        var reply = await chip.ExecuteAsync(new Batch().Command(0x80).Address(0, 0, 0xC2, 0).Write(0).Command(0x10).Wait());

        var violation = Assert.Single(reply.Violations);
        Assert.Equal((BatchOutcome.Violation, 4), (reply.Outcome, reply.Steps.Count));
        Assert.Equal(
            ("page-order", 3, 3, 2, reply.EndNs),
            (violation.Name, violation.Step, violation.Block, violation.Page, violation.TimeNs));
    }

    [Fact]
    public async Task A_batch_keeps_its_own_copy_of_the_bytes()
    {
        var (chip, bytes) = (Chips.Create("F59L1G81A"), new byte[] { 0x12 });
        var batch = new Batch().Command(0x80).Address(0, 0, 0, 0).Write(bytes).Write(new byte[2000]).Command(0x10);
        bytes[0] = 0x34;
        await chip.ExecuteAsync(batch);
        Assert.Equal(0x12, (await chip.Data(0, 0))[0]);
    }

    [Theory]
    [MemberData(nameof(Chips.Parts), MemberType = typeof(Chips))]
    public void Batches_and_replies_survive_the_wire(string name)
    {
        var spec = Chips.Spec(name).Resolve(ChipClock.Virtual, 0);
        var batch = new RandomSteps(spec.Part!, 5).Take(800).Aggregate(new Batch(), (steps, step) => steps.Add(step));
        var request = new FlashFarm.V1.DriveRequest();
        BatchMessages.AddSteps(request.Steps, batch);

        var direct = new Chip(spec).Execute(batch);
        var wired = BatchMessages.ToReply(BatchMessages.ToMessage(new Chip(spec).Execute(BatchMessages.ToBatch(request.Steps))));

        Assert.Equal(direct.Data.ToArray(), wired.Data.ToArray());
        Assert.Equal(
            direct.Steps.Select(step => (step.Data.Length, step.ElapsedNs)),
            wired.Steps.Select(step => (step.Data.Length, step.ElapsedNs)));
        Assert.Equal(direct.Violations, wired.Violations);
        Assert.Equal((direct.Outcome, direct.EndNs), (wired.Outcome, wired.EndNs));
    }
}
