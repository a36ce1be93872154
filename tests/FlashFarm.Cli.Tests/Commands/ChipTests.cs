namespace FlashFarm.Cli.Tests.Commands;

public sealed class ChipTests(SharedFarm shared) : FarmTest(shared)
{
    [Fact]
    public async Task A_chip_is_created_listed_shown_and_deleted()
    {
        Folder.Write("spec.yaml", "part: F59L1G81A\nseed: 1\nbad-blocks: [5, 9]\nlabels: { team: boot }");
        Assert.Equal(["rig"], (await SucceedAsync("create --spec spec.yaml --set seed=7 --set labels.bench=3 --name rig")).Lines);
        await SucceedAsync("run - --chip rig", "cmd 60; addr 80 00; cmd D0; wait; cmd 31; violation unknown-command");

        var shown = (await SucceedAsync("show rig --blocks --json")).Json();
        Assert.Equal("rig F59L1G81A ready 7", $"{shown["name"]} {shown["part"]} {shown["state"]} {shown["spec"]!["seed"]}");
        Assert.True(TestProcess.IsRunning((int)shown["instance"]!["pid"]!));
        Assert.Equal((1, "factory-bad"), ((int)shown["blocks"]![2]!["erase-count"]!, (string?)shown["blocks"]![5]!["health"]));
        Assert.Equal("unknown-command", (string?)shown["recent-violations"]![0]!["name"]);
        Assert.Contains("factory-bad-blocks 5, 9", (await SucceedAsync("show rig")).Rows());
        Assert.Matches("^rig F59L1G81A ready local 0% .* bench=3,team=boot$", (await SucceedAsync("list")).Rows()[1]);

        await SucceedAsync("delete rig");
        Assert.Empty((await SucceedAsync("list --json")).Json().AsArray());
    }

    [Fact]
    public async Task A_chip_keeps_its_part_and_profile_when_their_files_are_gone()
    {
        File.Copy(Repository.PathOf("examples/parts/small-nand.part.yaml"), Folder.PathOf("part.yaml"));
        File.Copy(Repository.PathOf("examples/profiles/field-return.profile.yaml"), Folder.PathOf("profile.yaml"));
        Assert.Equal(["field-return"], (await SucceedAsync("profile add profile.yaml")).Lines);
        Assert.Contains(
            "field-return stored 3 A weak block, noisy boot pages and the odd slow program",
            (await SucceedAsync("profile list")).Rows());
        Assert.Contains(
            "rule 1 on=erase effect=fail blocks=17 after=3", (await SucceedAsync("profile show field-return")).Rows());
        await SucceedAsync("create part.yaml --set faults=field-return --name own");

        File.Delete(Folder.PathOf("part.yaml"));
        await SucceedAsync("profile delete field-return");

        const string Erase = "cmd 60; addr 40 04; cmd D0; wait = 2ms; cmd 70; read 1";
        await SucceedAsync(
            "run - --chip own", $"cmd 90; addr 00; read 2 = 92 75; {Erase} = E0; {Erase} = E0; {Erase} = E0; {Erase} = E1");
        (await RunAsync("profile show field-return")).Refused(3, "field-return");
    }

    [Fact]
    public async Task A_taken_name_is_one_line_and_makes_no_chip()
    {
        await CreateAsync("rig-2", new("TC581282A"));

        (await RunAsync("create F59L1G81A --name rig-2")).Refused(3, "already a chip rig-2");
        (await RunAsync("create F59L1G81A --name RIG --count 3")).Refused(3, "already a chip rig-2", "none was created");

        Assert.Equal("TC581282A", Assert.Single(await Farm.ListAsync()).Part.Name);
    }

    [Fact]
    public async Task Delete_goes_on_past_a_name_that_is_wrong()
    {
        Assert.Equal(["rig-1", "rig-2"], (await SucceedAsync("create TC581282A --name rig --count 2")).Lines);

        (await RunAsync("delete rig-1 rgi-3 rig-2")).Refused(3, "rgi-3");

        Assert.Empty(await Farm.ListAsync());
    }

    [Fact]
    public async Task A_snapshot_restores_a_chip_and_starts_others()
    {
        const string Read = "cmd 00; addr 00 20 00; wait; read 2 = ";
        await CreateAsync("rig", new("TC581282A"));
        await SucceedAsync("run - --chip rig", "cmd 80; addr 00 20 00; write 11; cmd 10; wait");
        await SucceedAsync("snapshot save rig golden");
        await SucceedAsync("run - --chip rig", $"cmd 80; addr 01 20 00; write 22; cmd 10; wait; {Read} 11 22");

        await SucceedAsync("snapshot restore rig golden");

        await SucceedAsync("run - --chip rig", $"wait; {Read} 11 FF");
        await SucceedAsync("run -", $"chip from=golden; wait; {Read} 11 FF");
        Assert.Contains(
            (await SucceedAsync("snapshot list")).Rows(),
            row => row.StartsWith("golden TC581282A rig local ", StringComparison.Ordinal));
        await SucceedAsync("snapshot delete golden");
        Assert.DoesNotContain(await Farm.ListSnapshotsAsync(), snapshot => snapshot.Name == "golden");
    }
}
